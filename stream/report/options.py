"""What an operator chooses about the rings page."""

from dataclasses import dataclass
from urllib.parse import urlsplit

from stream.errors import InputError
from stream.link_examples import LinkExamples


@dataclass(frozen=True, kw_only=True)
class PageOptions:
    """How the page shows ids.

    Attributes:
        user_url, object_url: Addresses in the team's own tools, with "{id}" for an id.
        objects_are_users: Whether an object with an account's id is that account.
        join_ids: Whether the spellings of an id are joined, in requests as in the input.
        link_examples: The shared values that the page may show.
        shown, has_event_ids: The fields of `--show`, and whether there is an `--event-id`.
    """

    user_url: str | None = None
    object_url: str | None = None
    objects_are_users: bool = False
    join_ids: bool = False
    link_examples: LinkExamples | None = None
    shown: tuple[str, ...] = ()
    has_event_ids: bool = False

    def __post_init__(self) -> None:
        for flag, url in (("--user-url", self.user_url), ("--object-url", self.object_url)):
            if url is not None and not _is_template(url):
                raise InputError(
                    f"{flag} must be a web address with {{id}} after its host, such as "
                    "https://admin.example.com/users/{id}."
                )


def _is_template(url: str) -> bool:
    try:
        parts = urlsplit(url)
    except ValueError:
        return False
    has_host = parts.scheme in ("http", "https") and bool(parts.netloc)
    return has_host and "{id}" in url and "{id}" not in parts.netloc
