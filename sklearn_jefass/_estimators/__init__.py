"""The scikit-learn estimators: validation, parameters and the spreading of rows."""
