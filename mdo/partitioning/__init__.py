"""Cutting a problem into subsystems that share few variables."""

from mdo.partitioning.partition import Partition, partition, partition_wired

__all__ = ["Partition", "partition", "partition_wired"]
