"""Figures of labelled quantities. Matplotlib is imported only where one is drawn."""
