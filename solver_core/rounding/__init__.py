"""From a numerical solution to evidence for the kernel. Nothing here is trusted: it only proposes."""
