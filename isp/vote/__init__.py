"""The blind preference test of thesis 7.3, on the results of a study."""

from isp.vote.ballots import Vote, load_votes
from isp.vote.server import VotingServer
from isp.vote.summary import Summary, summarize

__all__ = ["Summary", "Vote", "VotingServer", "load_votes", "summarize"]
