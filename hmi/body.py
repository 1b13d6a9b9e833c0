"""What every request's body has in common."""

from pydantic import BaseModel, ConfigDict


class RequestBody(BaseModel):
    """The base class of request bodies."""

    # A key that is misspelt must not pass for one that was left out.
    model_config = ConfigDict(extra="forbid")
