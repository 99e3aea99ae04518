"""Local search for points that confirm or contradict a claim. It proves nothing by failing."""
