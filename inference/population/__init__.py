"""Hierarchical inference of a survey's planets, by reweighting its fits. Start at `learning`."""
