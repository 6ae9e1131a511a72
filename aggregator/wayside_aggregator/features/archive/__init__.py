"""The archive: old routine passes, moved out of the store into Parquet files."""

from wayside_aggregator.features.archive.command import archive_command
from wayside_aggregator.kit.feature import Feature

FEATURE = Feature(commands=[archive_command])
