"""Side processes that read what users send, so that a slow or corrupt input cannot harm the API."""
