"""Users' names and notes stay text, wherever they are shown."""

import re

_MARKDOWN_PUNCTUATION = re.compile(r"[!-/:-@\[-`{-~]")
# Emoji codes and bare links are found after escapes are undone, so only an invisible character breaks them.
_CODE_OR_LINK = re.compile(r":(?=[A-Za-z_+/-])|(?<=www)\.|@")
_WORD_JOINER = "\u2060"
# Plotly knows few named entities, and reads %{...} and $...$ as templates.
_LABEL_ENTITIES = {ord(sign): f"&#{ord(sign)};" for sign in "&<>\"'%$"}


def as_markdown(text: object) -> str:
    """Markdown that shows exactly this text, line breaks included."""
    unlinked = _CODE_OR_LINK.sub(rf"\g<0>{_WORD_JOINER}", str(text))
    escaped = _MARKDOWN_PUNCTUATION.sub(r"\\\g<0>", unlinked)
    return "  \n".join(line.strip() for line in escaped.splitlines())


def as_label(text: object) -> str:
    """A Plotly label, or HTML, that shows exactly this text."""
    return str(text).translate(_LABEL_ENTITIES)
