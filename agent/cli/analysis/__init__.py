"""The numerical work behind `fit`, `gain` and `simulate`, which is imported only once they run."""
