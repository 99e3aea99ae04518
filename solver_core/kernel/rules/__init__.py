"""One rule a file. A rule gives goals that together imply the one that it is applied to, or raises `Rejected`."""
