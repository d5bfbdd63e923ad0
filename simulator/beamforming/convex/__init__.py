"""Algorithm 1 solved by CVXPY, as cone programs or as the paper's semidefinite ones."""
