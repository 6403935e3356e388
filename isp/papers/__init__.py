"""The papers' tables and claims, beside what this product measures."""

from isp.papers.experiments import EXPERIMENT_NAMES, reproduce
from isp.papers.reproduction import Reproduction
from isp.papers.tables import Claim, Row, Table

__all__ = ["EXPERIMENT_NAMES", "Claim", "Reproduction", "Row", "Table", "reproduce"]
