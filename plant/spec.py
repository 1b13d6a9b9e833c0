"""The base of every description that a user writes, and the error for one that cannot stand."""

from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field, model_validator

Id = Annotated[str, Field(pattern=r"^[a-z][a-z0-9_]{0,39}$")]
Text = Annotated[str, Field(max_length=500)]
Level = Annotated[float, Field(ge=-500, le=9000)]
Chainage = Annotated[float, Field(ge=0, le=2e6)]
Size = Annotated[float, Field(ge=0.01, le=100)]
Width = Annotated[float, Field(ge=0.01, le=1e4)]
Flow = Annotated[float, Field(ge=0, le=1e5)]
Capacity = Annotated[float, Field(ge=1e-4, le=1e5)]
Seconds = Annotated[float, Field(ge=0, le=1e7)]

KeyPath = tuple[str | int, ...]


class Spec(BaseModel):
    """An immutable description in SI units. Unknown keys and non-finite numbers are errors."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(
            f"a site cannot be changed in place; use site.with_values({{'<id>.{name}': ...}}) or "
            "site.changed(...), which return a checked copy"
        )

    @model_validator(mode="before")
    @classmethod
    def _reject_unknown_keys(cls, data: Any) -> Any:
        # Checked first and here, so that a misspelt key is one fault that knows its alternatives.
        for key in data if isinstance(data, dict) else ():
            if key not in cls.model_fields:
                raise SpecError("unknown key", (key,), key, tuple(cls.model_fields))
        return data


class NamedSpec(Spec):
    """A description with an id for programs and a name for people."""

    id: Id
    name: Text = ""

    @property
    def title(self) -> str:
        """What people are shown."""
        return self.name or self.id


class SpecError(ValueError):
    """A fault at `path` within a description. `choices` are what `given` could have been."""

    def __init__(
        self, message: str, path: KeyPath = (), given: str = "", choices: tuple[str, ...] = ()
    ) -> None:
        super().__init__(message)
        self.path = path
        self.given = given
        self.choices = choices

    def under(self, *parents: str | int) -> "SpecError":
        """The same fault, seen from an enclosing description."""
        return SpecError(str(self), (*parents, *self.path), self.given, self.choices)
