"""Short runs of the kernel's rules that need no search. Both the tactics and the reader of certificates use them."""
