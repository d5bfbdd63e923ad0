"""What all the solvers share: the objective, the constraints, the ceiling and their linear algebra."""
