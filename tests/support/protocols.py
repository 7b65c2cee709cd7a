"""Messages for a test protocol, and a reader of its HTML."""

import re
from datetime import UTC, datetime
from html.parser import HTMLParser

import era_msd
from era_msd import egts

VIN = "XTA210990Y1234567"
NOON = datetime(2026, 1, 31, 12, tzinfo=UTC)

_TAGS = {
    *("html", "head", "meta", "title", "style", "body", "h1", "h2", "h3", "h4", "div", "p", "pre"),
    *("table", "thead", "tbody", "tr", "th", "td", "span", "small", "a", "b", "i", "br", "bdi"),
    *("code", "figure", "figcaption", "svg", "path", "text", "rect", "polyline", "circle"),
}


def msd(**fields):
    usual = {"vin": VIN, "latitude": 55.75, "longitude": 37.62, "time": NOON, "automatic": False}
    usual["propulsion"] = era_msd.Propulsion.DIESEL
    return era_msd.encode(era_msd.Msd.create(**usual | fields))


def carried(*subrecords, service=10, object_id=None):
    record = egts.Record(
        number=1, service=egts.Service(service), object_id=object_id, subrecords=subrecords
    )
    return egts.encode(egts.Packet(packet_id=1, records=(record,)))


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.html, self.tags, self.attributes, self._texts = html, [], [], []
        self.feed(html)
        self.text = " ".join(" ".join(self._texts).split())

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.attributes += attributes

    def handle_data(self, data):
        if self.lasttag != "style":
            self._texts.append(data)

    def values(self, name):
        return [value for key, value in self.attributes if key == name]

    def foreign(self):
        """Whatever could run, or reach outside the file."""
        return [tag for tag in self.tags if tag not in _TAGS] + [
            (key, value)
            for key, value in self.attributes
            if key.startswith(("on", "src", "style")) or (key == "href" and value[0] != "#")
        ]

    @property
    def verdict(self):
        (found,) = set(re.findall(r'class="verdict">.*?class="en">(.*?)<', self.html))
        return found

    def rows(self, kind):
        """The texts of the cells of all tables of a class, without their heads."""
        tables = re.findall(rf'<table class="{kind}">.*?\n(.*?)</table>', self.html, re.S)
        return [
            [Page(cell).text for cell in re.findall("<t[dh]>(.*?)</t[dh]>", row)]
            for row in re.findall("<tr>.*?</tr>", "".join(tables))
        ]

    def _exhibit(self, name):
        return re.search(rf'id="{name}">(.*?)</div>', self.html, re.S)[1]

    def exhibit(self, name):
        return Page(self._exhibit(name)).text

    def hex(self, name):
        block = "".join(re.findall('class="hex">(.*?)<', self._exhibit(name), re.S))
        return bytes.fromhex("".join(line[4:] for line in block.splitlines()))

    def lines(self, kind):
        """The first of a plot is that of its legend."""
        found = re.findall(rf'<polyline class="{kind}" points="(.*?)"', self.html)
        return [[tuple(map(float, pair.split(","))) for pair in line.split()] for line in found]
