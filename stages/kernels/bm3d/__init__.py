"""BM3D (Dabov, Foi, Katkovnik and Egiazarian 2007): block matching and collaborative filtering."""
