// A statement or an invoice. All its text arrives as JSON strings, which Typst never evaluates.
#let doc = json(bytes(sys.inputs.document))

#let ink = rgb("1f3a5f")
#let tint = rgb("eef2f7")
#let hairline = 0.5pt + rgb("c5cedb")
#let quiet = rgb("566173")

// Lets a word that is wider than its place break anywhere, and adds no character to it.
#let wrapped(words) = if words.split(" ").all(word => word.len() < 12) { words } else {
  layout(room => {
    let fits(word) = word.len() < 12 or measure(word).width <= room.width
    let fitted(word) = if fits(word) { word } else { word.clusters().map(box).join() }
    words.split(" ").map(fitted).join(" ")
  })
}

#set document(title: doc.reference, author: doc.issuer.name)
// The font comes with Typst. Without ligatures, text can be searched for as it was typed.
#set text(font: "Libertinus Serif", size: 10pt, number-width: "tabular", ligatures: false)
#set page(
  paper: "us-letter",
  margin: (x: 54pt, top: 54pt, bottom: 66pt),
  footer: text(8.5pt, quiet, grid(
    columns: (1fr, auto),
    column-gutter: 18pt,
    wrapped(doc.reference), context [Page #counter(page).display("1 of 1", both: true)],
  )),
)
#show heading: set text(12pt, ink)
#show heading: set block(above: 20pt, below: 7pt)

#let caption(words) = block(below: 6pt, text(8pt, quiet, tracking: 0.6pt, upper(words)))

#let party(role, who) = {
  caption(role)
  stack(spacing: 0.65em, strong(wrapped(who.name)), ..who.details.map(wrapped))
}

// A cell's padding and its measuring cost Typst more than its text does. So rows are spaced by
// gutters, and no column's width depends on what is in it.
#let figures(section) = {
  let kinds = section.columns.map(column => column.kind)
  let widths = if kinds.slice(1).all(kind => kind == "money") {
    (text: 1.4fr, money: 1fr)
  } else {
    (text: 1fr, code: 46pt, quantity: 68pt, price: 60pt, money: 80pt)
  }
  let ruled(stroke, style, cells) = (
    grid.hline(stroke: stroke),
    ..cells.map(words => grid.cell(inset: (top: 4pt), style(words))),
  )
  let cells(run) = {
    if run.style == "line" {
      run.cells
    } else if run.style == "heading" {
      // As a header, it is repeated on each page that its rows run on to.
      let words = strong(wrapped(run.cells.first()))
      (grid.header(level: 2, grid.cell(colspan: kinds.len(), inset: (top: 5pt), words)),)
    } else if run.style == "subtotal" {
      ruled(hairline, words => words, run.cells)
    } else {
      ruled(0.9pt + ink, words => text(ink, strong(words)), run.cells)
    }
  }
  let row-count = section.runs.map(run => run.cells.len()).sum() / kinds.len()
  block(above: 20pt, breakable: row-count > 8, {
    heading(section.title)
    if section.note != "" { block(sticky: true, below: 8pt, text(9pt, quiet, section.note)) }
    set text(if kinds.len() > 5 { 8.5pt } else { 9.5pt })
    grid(
      columns: kinds.map(kind => widths.at(kind)),
      align: kinds.map(kind => if kind in ("text", "code") { left } else { right }),
      column-gutter: 8pt,
      row-gutter: 6pt,
      grid.header(
        ..section.columns.map(column => grid.cell(
          inset: (bottom: 4pt),
          align(bottom, text(quiet, strong(column.heading))),
        )),
        grid.hline(y: 0, position: bottom, stroke: 0.9pt + ink),
      ),
      ..section.runs.map(cells).join(),
    )
  })
}

#let remarks(title, lines) = if lines.len() > 0 {
  heading(title)
  text(9pt, quiet, list(..lines.map(wrapped)))
}

#grid(
  columns: (1fr, auto),
  align: bottom,
  inset: (bottom: 8pt),
  stroke: (bottom: 1.5pt + ink),
  text(22pt, ink, strong(doc.title)), text(11pt, quiet)[Ancillary services],
)

#for warning in doc.warnings {
  block(width: 100%, inset: 7pt, spacing: 8pt, fill: rgb("fff4e0"), text(rgb("6b3a00"), warning))
}

#block(above: 16pt, below: 16pt, grid(
  columns: (1fr, 1fr, 1.15fr),
  column-gutter: 18pt,
  party("From", doc.issuer),
  party("To", doc.recipient),
  grid(
    columns: (auto, 1fr),
    align: (left, right),
    column-gutter: 8pt,
    row-gutter: 6.5pt,
    ..doc.facts.map(((name, value)) => (text(quiet, name), wrapped(value))).join(),
  ),
))

#block(fill: tint, inset: 12pt, grid(
  columns: (1fr, auto),
  column-gutter: 24pt,
  align: (horizon, horizon + right),
  text(11pt, wrapped(doc.who_pays)),
  [#caption(doc.direction) #text(19pt, ink, strong(doc.total))],
))

#if doc.remittance.len() > 0 {
  block(above: 14pt, {
    caption("Remittance")
    stack(spacing: 0.65em, ..doc.remittance.map(wrapped))
  })
}

#for section in doc.sections { figures(section) }
#remarks("Notices", doc.notices)
#remarks("Notes", doc.notes)
