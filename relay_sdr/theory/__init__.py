"""The paper's formulas: numbers in, numbers out."""
