"""`--method paper`: FastGreedy as published."""
