"""What the formats that share one text have in common. People paste all sorts into one file."""

from collections.abc import Sequence

from era_msd._intake import times
from era_msd._intake.network.guess import guess_link
from era_msd._intake.network.stack import Network
from era_msd._intake.origin import Moment, Origin, Place
from era_msd._intake.pieces import Item
from era_msd._intake.sources import Source
from era_msd._intake.spelling.lines import LineReader
from era_msd._intake.spelling.peers import peers_in
from era_msd._intake.spelling.rows import RowReader
from era_msd._intake.text import Lines


class Page:
    """A block of lines has a function that gets this and its first line.

    That gives None if the line starts no such block, and else takes the block's other lines.

    Attributes:
        caption: The line before, if it was no part of a block and no bare hex.
    """

    def __init__(self, source: Source) -> None:
        self.source = source
        self.lines = Lines(())
        self.reader = LineReader(source.settings)
        self.rows = RowReader(source.settings, self.reader)
        self.caption = ""
        self._network: Network | None = None

    def place(self, first: int) -> Place:
        """From that line to the last that was taken."""
        return Place(self.source.name, "line", first, self.lines.number)

    def split_caption(self) -> tuple[Moment | None, str]:
        """Its time, and the words around that."""
        moment, start, end = times.stamp(self.caption)
        words = self.caption[:start] + self.caption[end:]
        return times.in_zone(moment, self.source.settings.zone), words

    def captioned(self, place: Place) -> Origin:
        """With the time and the peers that the caption tells."""
        moment, words = self.split_caption()
        peers = peers_in(words)
        return Origin(place, moment, peers.sender, peers.receiver)

    def frame(self, data: bytes, place: Place, time: Moment | None) -> Sequence[Item] | None:
        """What a dump holds, if it is of a frame."""
        if (link := guess_link(data)) is None:
            return None
        self._network = self._network or Network()
        return self._network.add(data, link, place, time)

    def close(self) -> list[Item]:
        return list(self._network.close()) if self._network else []
