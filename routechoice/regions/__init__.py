"""Whole regions: blocks of pairs, streamed to a folder or spread over a cluster."""
