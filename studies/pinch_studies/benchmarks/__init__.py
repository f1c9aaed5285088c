"""One method on the frozen protocol, beside the published baselines. Start at `protocol`."""

__all__ = ["benchmark", "folder", "protocol", "report", "result"]
