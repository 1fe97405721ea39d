"""Lines as they were drawn or exported, made into plain contours."""
