"""The service's settings. Each is read from the environment as SQUARELY_<NAME>."""

import os
from typing import Annotated, Any, Literal

from pydantic import Field, field_validator
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from solver_core.limits import Limits

CommaSeparated = Annotated[list[str], NoDecode]


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Settings(BaseSettings, Limits):
    model_config = SettingsConfigDict(env_prefix="SQUARELY_", env_ignore_empty=True)

    redis_url: str | None = Field(None, description="redis://, rediss:// or unix://; `serve` embeds a store without it")
    log_level: Literal["debug", "info", "warning", "error"] = Field("info", description="How much is logged")

    api_keys: CommaSeparated = Field([], repr=False, description="If set, every /v1 route needs one of these")
    allow_anonymous: bool = Field(False, description="Allow listening beyond loopback with no API key")
    allowed_hosts: CommaSeparated = Field([], description="Host names to answer to, besides loopback's")

    cores: int = Field(default_factory=available_cores, gt=0, description="Cores that one worker shares among its jobs")
    workers: int | None = Field(None, gt=0, description="Long jobs that one worker runs at once; by default `cores`")
    short_job_slots: int = Field(2, gt=0, description="Further processes of a worker, which long jobs cannot take")
    short_job_seconds: float = Field(1.0, gt=0, description="How long a job may run before it counts as long")

    lease_seconds: float = Field(10.0, ge=1, description="How long a silent worker keeps its jobs")
    max_attempts: int = Field(3, gt=0, description="Lost attempts after which a job fails")
    checkpoint_seconds: float = Field(5.0, gt=0, description="The least time between checkpoints of a job")
    stop_grace_seconds: float = Field(10.0, gt=0, description="How long a job may overrun a cancel or its time")
    retention_seconds: float = Field(7 * 86400, gt=0, description="How long an ended job is kept")

    max_queue_depth: int = Field(10_000, gt=0, description="Jobs waiting to run")
    max_run_seconds: float = Field(86400, gt=0, description="The run time of one job")
    max_job_memory_bytes: int = Field(12 * 2**30, gt=0, description="The measured memory of one solving process")
    max_validation_seconds: float = Field(60, gt=0, description="The time to read, verify or export one request")
    max_validation_memory_bytes: int = Field(4 * 2**30, gt=0, description="The measured memory for the same")

    @field_validator("api_keys", "allowed_hosts", mode="before")
    @classmethod
    def _split(cls, value: Any) -> Any:
        if isinstance(value, str):
            return [item for part in value.strip().strip("[]").split(",") if (item := part.strip().strip('"'))]
        return value

    @property
    def long_job_slots(self) -> int:
        return self.workers or self.cores

    @property
    def limits(self) -> Limits:
        return Limits(**{name: getattr(self, name) for name in Limits.model_fields})
