"""The paper's objective HS(A) and GreedyShaving, which both methods use."""
