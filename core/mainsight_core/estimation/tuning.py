"""The `[estimator]` settings of a site."""

from dataclasses import dataclass, fields
from math import inf
from typing import Literal, get_args

Method = Literal["tracking", "fixed_jacobian", "kalman", "loop_flows", "neural", "offline"]


@dataclass(frozen=True)
class EstimatorTuning:
    """Each sigma is one standard deviation of an error in the model, before any is learned."""

    share_sigma: float = 0.25  # of a junction's share of its zone's demand, as a fraction
    roughness_sigma: float = 0.1  # of a pipe's carrying capacity, as a fraction
    boundary_sigma_m: float = 0.1  # of a reservoir's head and a pressure valve's setting
    offset_sigma_m: float = 0.05  # of a pressure logger's level, beside its own sigma
    unknown_loss_sigma_m: float = 10.0  # of the change in an unknown loss between scans
    learn_errors: bool = True  # rescale the model's errors to what the readings show
    # What learning never takes the lasting errors below. None: about a third of the sigmas above.
    least_share_sigma: float | None = None
    least_roughness_sigma: float | None = None
    reject_sigmas: float = 5.0  # how far a reading may lie from what all the others imply
    smallest_burst: float = 0.1  # that raises an alarm, as a fraction of its zone's mean demand
    max_iterations: int = 20
    method: Method = "tracking"
    kalman_iterations: int = 3  # of the "kalman" method's update; 1 is the extended Kalman filter

    @property
    def is_least_squares(self) -> bool:
        """Whether the answer is the very minimum that the diagnosis and the limits work from."""
        return self.method == "tracking"

    @property
    def is_model_alone(self) -> bool:
        """Whether the answer keeps the model's own demands, whatever the meters read."""
        return self.method == "offline"

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            if not isinstance(value, bool | str | None) and not 0 < value < inf:
                raise ValueError(f"{field.name} must be more than 0, not {value}")
        if self.method not in get_args(Method):
            raise ValueError(f"method must be one of {get_args(Method)}, not {self.method!r}")
        if not isinstance(self.kalman_iterations, int) or self.kalman_iterations > 50:
            raise ValueError(
                f"kalman_iterations must be a whole number, 1 to 50, not {self.kalman_iterations}"
            )
        if self.reject_sigmas < 2:
            raise ValueError(f"reject_sigmas must be at least 2, not {self.reject_sigmas}")
