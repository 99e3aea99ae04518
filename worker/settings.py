"""The service's settings. Each is read from the environment as SQUARELY_<NAME>."""

from typing import Annotated, Any, Literal

from pydantic import Field, ValidationInfo, field_validator
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from solver_core.cores import available_cores
from solver_core.limits import Limits

CommaSeparated = Annotated[list[str], NoDecode]
PREFIX_PATTERN = r"(/[A-Za-z0-9_~-][A-Za-z0-9._~-]*)*"


class Settings(BaseSettings, Limits):
    model_config = SettingsConfigDict(env_prefix="SQUARELY_", env_ignore_empty=True, ser_json_inf_nan="constants")

    redis_url: str | None = Field(None, description="redis://, rediss:// or unix://; `serve` embeds a store without it")
    log_level: Literal["debug", "info", "warning", "error"] = Field("info", description="How much is logged")

    api_keys: CommaSeparated = Field([], repr=False, description="If set, every /v1 route needs one of these")
    api_key_names: CommaSeparated = Field([], description="What the logs call each key, in the same order")
    allow_anonymous: bool = Field(False, description="Allow listening beyond loopback with no API key")
    allowed_hosts: CommaSeparated = Field([], description="Host names to answer to, besides loopback's")
    root_path: str = Field("", pattern=rf"^{PREFIX_PATTERN}/?$", description="The prefix that a proxy strips")

    cores: int = Field(default_factory=available_cores, gt=0, description="Cores that one worker shares among its jobs")
    workers: int | None = Field(None, gt=0, description="Long jobs that one worker runs at once; by default `cores`")
    short_job_slots: int = Field(2, gt=0, description="Further processes of a worker, which long jobs cannot take")
    short_job_seconds: float = Field(1.0, gt=0, description="How long a job may run before it counts as long")

    lease_seconds: float = Field(10.0, ge=1, allow_inf_nan=False, description="How long a silent worker keeps its jobs")
    max_attempts: int = Field(3, gt=0, description="Lost attempts after which a job fails")
    checkpoint_seconds: float = Field(5.0, gt=0, description="The least time between checkpoints of a job")
    stop_grace_seconds: float = Field(2.0, gt=0, description="How long a job may overrun a cancel or its time")
    retention_seconds: float = Field(7 * 86400, gt=0, description="How long an ended job is kept")

    max_queue_depth: int = Field(10_000, gt=0, description="Jobs waiting to run")
    max_key_storage_bytes: int | None = Field(None, gt=0, description="What one key's jobs may take up in the store")
    max_run_seconds: float = Field(86400, gt=0, description="The run time of one job")
    max_job_memory_bytes: int = Field(12 * 2**30, gt=0, description="The measured memory of one solving process")
    max_validation_seconds: float = Field(60, gt=0, description="The time to read, verify or export one request")
    max_validation_memory_bytes: int = Field(4 * 2**30, gt=0, description="The measured memory for the same")
    upload_memory_bytes: int = Field(2 * 2**30, gt=0, description="The estimated memory of all requests being read")

    @field_validator("api_keys", "api_key_names", "allowed_hosts", mode="before")
    @classmethod
    def _split(cls, value: Any) -> Any:
        if isinstance(value, str):
            return [item for part in value.strip().strip("[]").split(",") if (item := part.strip().strip('"'))]
        return value

    @field_validator("api_key_names")
    @classmethod
    def _one_for_each_key(cls, names: list[str], info: ValidationInfo) -> list[str]:
        if names and len(names) != len(info.data.get("api_keys", ())):
            raise ValueError("give one name for each of SQUARELY_API_KEYS")
        return names

    @property
    def long_job_slots(self) -> int:
        return self.workers or self.cores

    @property
    def limits(self) -> Limits:
        return Limits(**{name: getattr(self, name) for name in Limits.model_fields})
