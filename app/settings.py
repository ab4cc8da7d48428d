"""Every setting. Each comes from a KLMODES_* variable, or from the flag of the same name."""

from collections.abc import Callable
from dataclasses import fields
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field, PositiveInt, SecretStr, ValidationError
from pydantic_settings import BaseSettings, SettingsConfigDict

from klmodes.environment import default_data_dir
from klmodes.errors import ProblemError
from klmodes.limits import Limits

_DEFAULT = Limits()


class Settings(BaseSettings):
    """docs/deployment.md explains each."""

    model_config = SettingsConfigDict(env_prefix="KLMODES_", env_ignore_empty=True, frozen=True)

    host: str = "127.0.0.1"
    port: int = Field(8000, ge=0, le=65535)
    workers: PositiveInt = 1
    root_path: str = Field("", pattern=r"^(/[A-Za-z0-9._~-]+)*/?$")
    api_key: SecretStr | None = None
    cors_origins: str = ""

    grid: Path | None = None
    data_dir: Path = Field(default_factory=default_data_dir)
    build_grid: bool = True
    spec: Path | None = None
    seeing_log: Path | None = None

    solver_processes: PositiveInt = 2
    queue_size: int = Field(16, ge=0)
    time_limit: float = Field(120, gt=0, le=86_400)
    client_timeout: float = Field(60, gt=0, le=86_400)
    cache_bytes: int = Field(32 * 2**20, ge=0)
    transfer_bytes: PositiveInt = 2**30

    max_body_bytes: PositiveInt = _DEFAULT.max_body_bytes
    max_values: PositiveInt = _DEFAULT.max_values
    max_text_values: PositiveInt = _DEFAULT.max_text_values
    max_terms: PositiveInt = _DEFAULT.max_terms
    max_batch_queries: PositiveInt = _DEFAULT.max_batch_queries
    max_batch_modes: PositiveInt = _DEFAULT.max_batch_modes
    max_seconds: float | None = Field(None, gt=0)
    max_memory_bytes: PositiveInt = _DEFAULT.max_memory_bytes

    log_format: Literal["text", "json"] = "text"
    log_requests: bool = True

    @classmethod
    def load(cls, **flags: Any) -> Self:
        """The environment, overridden by those flags that are not None."""
        given = {name: value for name, value in flags.items() if value is not None}
        return cls._checked(given, lambda name: f"--{name.replace('_', '-')}")

    @classmethod
    def from_keywords(cls, **keywords: Any) -> Self:
        """The environment, overridden by a Python caller."""
        if unknown := keywords.keys() - cls.model_fields.keys():
            raise ProblemError(
                f"{min(unknown)} is not a setting. They are {', '.join(cls.model_fields)}."
            )
        return cls._checked(keywords, str)

    @classmethod
    def _checked(cls, given: dict[str, Any], spell: Callable[[str], str]) -> Self:
        try:
            return cls(**given)
        except ValidationError as error:
            fault = error.errors()[0]
            name = str(fault["loc"][0])
            origin = spell(name) if name in given else f"KLMODES_{name.upper()}"
            raise ProblemError(
                f"{origin} = {fault['input']!r} cannot be used. {fault['msg']}."
            ) from None

    @property
    def grid_path(self) -> Path:
        return self.grid or self.data_dir / "grid.h5"

    @property
    def limits(self) -> Limits:
        limits = {field.name: getattr(self, field.name) for field in fields(Limits)}
        # Work is foreseen to a factor of two, and must end within the time limit.
        limits["max_seconds"] = self.max_seconds or self.time_limit / 2
        return Limits(**limits)
