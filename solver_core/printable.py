"""Text from a user or a service must not be able to steer a terminal."""


def printable(text: str) -> str:
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)
