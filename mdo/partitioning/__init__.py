"""Cutting a problem into subsystems that share few variables."""

from mdo.partitioning.partition import Partition, joined, partition_wired

__all__ = ["Partition", "joined", "partition_wired"]
