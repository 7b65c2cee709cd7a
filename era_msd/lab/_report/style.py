"""The style sheet, for a screen and for A4. Colour never carries a meaning by itself."""

_SHEET = """
html { background: #e8e8e8; }
body {
  font: 9pt/1.35 "Liberation Sans", Arial, "DejaVu Sans", sans-serif; color: #000;
  background: #fff; max-width: 180mm; margin: 8mm auto; padding: 14mm 15mm;
  overflow-wrap: anywhere;
}
a { color: inherit; }
.en { display: block; color: #444; font-weight: normal; font-style: italic; }
h1 { font-size: 16pt; line-height: 1.25; text-align: center; margin: 0 0 4mm; }
h1 .en { font-size: 11pt; }
h2, h3, h4 { display: flex; gap: 2.5mm; margin: 5mm 0 1.5mm; }
h2, h3, h4, .lead, .origin { break-after: avoid; break-inside: avoid; }
h2 { font-size: 11.5pt; border-bottom: 1pt solid; margin-top: 6mm; }
h3 { font-size: 10.5pt; }
h4 { font-size: 9pt; margin-top: 3.5mm; }
h2 .en, h3 .en, h4 .en, .pairs th .en { display: inline; }
h2 .en::before, h3 .en::before, h4 .en::before, .pairs th .en::before { content: "/ "; }
.number { flex: none; }
.number:empty { display: none; }
p { margin: 1.5mm 0; }
.note, figcaption { font-size: 8pt; break-inside: avoid; }
table { width: 100%; border-collapse: collapse; table-layout: fixed; margin: 1.5mm 0; }
th, td { border: .5pt solid #777; padding: 1mm 1.5mm; text-align: left; vertical-align: top; }
th { font-weight: normal; font-size: 8pt; }
thead th { background: #eee; font-weight: bold; }
tr, figure, .whole, .verdict, .closing { break-inside: avoid; }
small { display: block; font-size: 7.5pt; color: #333; }
.pairs th { width: 42%; vertical-align: middle; }
.blank { display: block; height: 4.5mm; border-bottom: .5pt dotted; }
.conclusion .blank { height: 7mm; }
.conclusion { border: .5pt solid #777; padding: 1mm 2mm 2.5mm; }
.equipment th:first-child { width: 36%; }
.equipment th:last-child { width: 18%; }
.summary th:nth-child(1) { width: 8%; }
.summary th:nth-child(2) { width: 43%; }
.summary th:nth-child(4) { width: 17%; }
.steps, .unchecked, .inputs, .summary { font-size: 8pt; }
.steps th:nth-child(1) { width: 30%; }
.steps th:nth-child(3) { width: 17%; }
.unchecked th:nth-child(1) { width: 8%; }
.unchecked th:nth-child(2) { width: 28%; }
.unchecked th:nth-child(4) { width: 20%; }
.inputs th:nth-child(2) { width: 11%; }
.inputs th:nth-child(3) { width: 60%; }
code, pre { font: 7pt/1.35 "DejaVu Sans Mono", "Liberation Mono", Consolas, monospace; }
.mark {
  display: block; padding: .3mm 1mm; border: 1pt solid transparent; font-size: 7.5pt;
  line-height: 1.2; text-align: center; overflow-wrap: normal;
}
.mark .en { color: inherit; font-style: normal; font-weight: inherit; }
.fail { border: 2pt solid #900; color: #900; font-weight: bold; }
.warn { border: 1pt solid #640; color: #640; font-weight: bold; }
.open { border: 1pt dashed #000; }
.pass { color: #040; }
.verdict { display: flex; gap: 4mm; align-items: center; margin: 3mm 0; }
.verdict .mark { flex: none; font-size: 12pt; font-weight: bold; padding: 2mm 4mm; }
.verdict .pass { border-color: inherit; }
.signatures { margin-top: 5mm; }
.signatures th, .signatures td { border: none; background: none; vertical-align: bottom; }
.signatures td { height: 12mm; }
.signatures th { font-weight: normal; }
.signatures .blank { border-bottom-style: solid; }
.stamp {
  width: 38mm; height: 38mm; margin: 2mm 4mm 0 auto; border: .5pt dashed #777; border-radius: 50%;
  display: flex; flex-direction: column; justify-content: center; text-align: center;
}
.annex { break-before: page; }
.exhibit { border-top: .5pt solid #777; padding: .5mm 0 1.5mm; }
.exhibit:target { background: #ffd; }
.origin { display: flex; gap: 3mm; align-items: baseline; font-size: 8pt; margin: 1mm 0; }
.origin b, .origin .mark { flex: none; }
.origin .mark { margin-left: auto; }
.origin .mark .en { display: inline; }
pre { margin: 1mm 0; white-space: pre-wrap; }
.hex { border-left: 1.5pt solid #aaa; padding-left: 2mm; }
figure { margin: 3mm 0; }
svg { display: block; width: 100%; font-size: 11px; }
polyline, .frame, .grid, .cross, .ring { fill: none; stroke: #000; stroke-linejoin: round; }
.grid { stroke: #ccc; stroke-width: .6; }
.first { stroke-width: 1.5; }
.second { stroke: #14a; stroke-width: 1.3; stroke-dasharray: 6 3; }
.third { stroke: #c60; stroke-width: .7; }
.cross { stroke: #900; stroke-width: 2; }
@media print {
  html { background: none; }
  body { max-width: none; margin: 0; padding: 0; }
}
@page {
  size: A4; margin: 14mm 11mm 16mm 20mm;
  font: 8pt "Liberation Sans", Arial, "DejaVu Sans", sans-serif;
  @bottom-right { content: "Стр. / Page " counter(page) " / " counter(pages); }
}
"""


def sheet(footer: str) -> str:
    """Every character of the footer is escaped, so none can end the string or the element."""
    content = "".join(f"\\{ord(character):06X}" for character in footer)
    return f'{_SHEET}@page {{ @bottom-left {{ content: "{content}"; }} }}\n'
