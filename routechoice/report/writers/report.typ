#let report = json("report.json")
#let blue = rgb("#00507d")
#let sans = "DejaVu Sans"

#set document(title: report.title)
#set text(font: ("Libertinus Serif", sans), size: 11pt, ligatures: false, hyphenate: false)
#set par(leading: 0.6em)
#set list(spacing: 0.9em)
#set page(
  paper: "a4",
  margin: (x: 22mm, top: 25mm, bottom: 25mm),
  header: text(font: sans, size: 8pt, fill: rgb("#a03c00"), report.note),
  footer: context {
    set text(font: sans, size: 7.5pt, fill: luma(90))
    grid(columns: (1fr, auto), gutter: 2em, report.credit, counter(page).display("1 / 1", both: true))
  },
)
#show heading: set text(font: sans, fill: blue)
#show heading.where(level: 1): set text(size: 13pt)
#show heading.where(level: 1): set block(above: 1.8em, below: 0.9em)
#show heading.where(level: 2): set text(size: 10.5pt)
#show figure: set block(above: 1.4em, below: 1.4em)
#show figure.caption: it => block(sticky: it.kind == table, width: 100%, align(left, text(size: 9.5pt, it)))
#show figure.where(kind: table): set figure.caption(position: top)
// A word too long for its cell may break anywhere.
#show regex("\S{26,}"): it => it.text.clusters().map(box).join()

#let tabulated(part) = {
  show figure: set block(breakable: part.rows.len() > 14)
  figure(kind: table, caption: part.caption, {
    set text(font: sans, size: if part.header.len() > 8 { 7pt } else { 8pt })
    align(left, table(
      columns: part.header.len(),
      align: (x, y) => (if part.figures.at(x) { right } else { left }) + (if y == 0 { bottom } else { top }),
      inset: (x: 6pt, y: 4pt),
      stroke: none,
      fill: (_, y) => if y > 0 and calc.even(y) { luma(245) },
      table.header(table.hline(), ..part.header.map(strong), table.hline(stroke: 0.5pt)),
      ..part.rows.flatten().map(cell => table.cell(breakable: cell.len() > 400, cell)),
      table.hline(),
    ))
  })
}

#block(below: 1.5em, text(font: sans, size: 20pt, weight: "bold", fill: blue, report.title))

#heading("Findings", outlined: false, bookmarked: true)
#list(..report.findings)
#outline(title: "Contents", depth: 1)
#pagebreak()

#set heading(numbering: "1.1")
#for chapter in report.chapters {
  heading(chapter.title)
  for part in chapter.blocks {
    if part.kind == "paragraph" { par(part.text) }
    if part.kind == "heading" { heading(level: 2, part.text) }
    if part.kind == "list" { list(..part.items) }
    if part.kind == "table" { tabulated(part) }
    if part.kind == "picture" {
      figure(image(part.file, width: part.width * 1in, alt: part.caption), caption: part.caption)
    }
  }
}
