"""The log kernel on quadrature rules, and the dressing of any occupation."""
