#let sheet = json(bytes(sys.inputs.sheet))
#let (navy, accent, quiet, rule) = ("#12233a", "#1558b0", "#566374", "#dde3ea").map(rgb)
#set document(title: sheet.title, author: "indexledger factsheet", date: none)
#set page(paper: "a4", margin: (x: 15mm, top: 14mm, bottom: 12mm))
#set text(font: "Libertinus Serif", size: 9.5pt, fill: rgb("#16202c"), number-width: "tabular")
#set block(spacing: 13pt)

#let part(title, body) = block(width: 100%, breakable: false, {
  block(width: 100%, below: 5pt, inset: (bottom: 3pt), stroke: (bottom: 0.8pt + navy),
    text(size: 10.5pt, weight: "bold", fill: navy, title))
  block(above: 5pt, body)
})
#let rows(header, body, columns, words: 1) = table(
  columns: columns,
  inset: (x: 2.5pt, y: 3.2pt),
  align: (x, _) => if x < words { left } else { right },
  stroke: (_, _) => (bottom: 0.4pt + rule),
  ..header.map(cell => text(size: 8pt, fill: quiet, cell)),
  ..body.flatten(),
)
#let bars(groups) = grid(
  columns: (3fr, 2fr, 30pt), column-gutter: 6pt, row-gutter: 6pt, align: (left, horizon, right),
  ..groups.map(((name, weight, share)) =>
    (name, rect(width: share * 100%, height: 5.5pt, fill: accent), weight)).flatten(),
)

#block(width: 100%, fill: navy, inset: (x: 14pt, y: 13pt), radius: 2pt, {
  set text(fill: white)
  grid(columns: (1fr, auto), column-gutter: 12pt, row-gutter: 9pt, align: (left + bottom, right + bottom),
    text(size: 21pt, weight: "bold", sheet.title), text(tracking: 1.5pt, size: 8.5pt, "FACTSHEET"),
    text(size: 11pt, sheet.subtitle), text(size: 11pt, sheet.day))
})
#grid(columns: (1fr,) * sheet.figures.len(), inset: (x: 8pt, y: 4pt),
  stroke: (x, _) => if x > 0 { (left: 0.5pt + rule) },
  ..sheet.figures.map(((name, value)) => stack(spacing: 6pt,
    text(size: 7.5pt, fill: quiet, name), text(size: 15pt, weight: "bold", fill: navy, value))))
#part("The index", par(justify: true, sheet.rules))
#part("Performance", image(bytes(sheet.chart), format: "svg", width: 100%))
#if sheet.periods.len() > 0 {
  grid(columns: (6fr, 5fr), column-gutter: 18pt,
    part("Return and risk",
      rows(("", "Return", "Annualised", "Volatility", "Drawdown"), sheet.periods, (auto,) + (1fr,) * 4)),
    part("Calendar years", rows(("", "Return", "Volatility", "Drawdown"), sheet.years, (auto,) + (1fr,) * 3)))
}
#grid(columns: (6fr, 5fr), column-gutter: 18pt,
  part("Largest constituents", rows(("Ticker", "Name", "Weight"), sheet.largest, (auto, 1fr, auto), words: 2)),
  {
    if sheet.sectors.len() > 0 { part("Sectors", bars(sheet.sectors)) }
    part("Countries", bars(sheet.countries))
  })
#v(1fr)
#line(length: 100%, stroke: 0.4pt + rule)
#text(size: 7.5pt, fill: quiet, sheet.notes.join(" "))
