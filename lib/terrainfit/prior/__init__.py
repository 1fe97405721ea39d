"""What terrain is like between the data: the thin plate, and the learned U-Net."""
