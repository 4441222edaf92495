"""The commands and their options, by subject. Each imports its heavy libraries only once it runs."""
