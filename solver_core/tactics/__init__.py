"""One tactic a file. A tactic only proposes steps, so a wrong one costs time and never truth."""
