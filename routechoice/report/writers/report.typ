// pdf.py compiles this twice: to measure the blocks, and then to set them on the pages it chose.
#let report = json("report.json")
#let blue = rgb("#00507d")
#let rust = rgb("#9a3800")
#let sans = "DejaVu Sans"
#let gap = report.gap * 1pt
#let (paper-width, paper-height) = report.paper.map(points => points * 1pt)
#let (side-margin, top-margin) = report.margins.map(points => points * 1pt)
#let text-width = paper-width - 2 * side-margin

#set document(title: report.title, author: if report.author == "" { () } else { report.author })
#set text(font: ("Libertinus Serif", sans), size: 10.5pt, ligatures: false, hyphenate: false)
#set par(leading: 0.55em)
#set list(spacing: 0.8em)
#set enum(spacing: 0.8em, numbering: n => text(font: sans, size: 9pt, weight: "bold", fill: blue, str(n)))
#set page(
  width: paper-width,
  height: paper-height,
  margin: (x: side-margin, y: top-margin),
  header: text(font: sans, size: 7.5pt, fill: rust, report.note),
  footer: context {
    set text(font: sans, size: 7pt, fill: luma(90))
    grid(columns: (1fr, auto), gutter: 2em, report.credit, counter(page).display("1 / 1", both: true))
  },
)
#set heading(numbering: "1.1")
#show heading: set text(font: sans, fill: blue)
#show heading.where(level: 1): set text(size: 13pt)
#show heading.where(level: 2): set text(size: 10pt)
#show figure.caption: it => block(sticky: it.kind == table, width: 100%, align(left, {
  set text(size: 9.5pt)
  strong[#it.supplement #context it.counter.display(it.numbering).] + [ ] + it.body
}))
#show figure.where(kind: table): set figure.caption(position: top)
#show figure.where(kind: table): set block(breakable: true)
// A figure keeps its unit on its line.
#show regex("\d (s|m|km|min)\b"): it => it.text.replace(" ", "\u{a0}")
// A word too long for its cell may break anywhere.
#show regex("\S{26,}"): it => it.text.clusters().map(box).join()

#let front-heading(title) = {
  show heading: set text(size: 10.5pt)
  show heading: set block(above: 1.2em, below: 0.75em)
  heading(title, numbering: none, outlined: false, bookmarked: true)
}

#let trust-box = block(width: 100%, above: gap, fill: luma(246), stroke: 0.6pt + blue, inset: 9pt, {
  front-heading("How far to trust this")
  if report.trust.any(line => line.is_caution) {
    place(top + right, text(font: sans, size: 7.5pt, fill: rust)[▲ calls for care])
  }
  set text(size: 9.5pt)
  set par(leading: 0.45em)
  grid(
    columns: (auto, auto, 1fr),
    column-gutter: (3pt, 8pt),
    row-gutter: 6pt,
    ..for line in report.trust {
      // A mark as well as a colour, for grey print.
      let marked = text.with(font: sans, size: 8pt, weight: "bold", fill: if line.is_caution { rust } else { black })
      (marked(if line.is_caution { "▲" } else { "" }), marked(line.topic), line.text)
    }
  )
})

#let front = {
  let parties = (("Prepared for ", report.client), ("Prepared by ", report.author), ("", report.date))
  let named = parties.filter(party => party.at(1) != "").map(party => party.join())
  grid(
    columns: (1fr, auto),
    column-gutter: if report.logo == none { 0pt } else { 14pt },
    {
      text(font: sans, size: 18pt, weight: "bold", fill: blue, report.title)
      if named.len() > 0 { block(above: 0.9em, text(font: sans, size: 8.5pt, named.join("  ·  "))) }
    },
    if report.logo != none { image(report.logo, height: 38pt, width: 110pt, fit: "contain", alt: "Logo") },
  )
  block(above: 1.1em, emph(report.question))
  front-heading("Findings")
  enum(..report.headlines.map(((finding, chapter)) => {
    finding
    if chapter != none [ #text(font: sans, size: 7.5pt, fill: blue)[Chapter~#chapter]]
  }))
  trust-box
}

#let contents = {
  front-heading("Contents")
  set text(size: 9.5pt)
  outline(title: none, depth: 1)
}

// The contents are empty until the chapters are set, so lines of the same height are measured.
#let contents-stand-in = {
  front-heading("Contents")
  set text(size: 9.5pt)
  (report.body + report.appendices).filter(item => item.kind == "chapter").map(item => item.text).join(linebreak())
}

#let tabulated(item) = figure(kind: table, caption: item.caption, {
  set text(font: sans, size: if item.header.len() > 7 { 7pt } else { 7.5pt })
  context {
    // Words that follow figures need a wider gap, as the two are set against each other.
    let gutter(x) = if x > 0 and item.figures.at(x - 1) and not item.figures.at(x) { 12pt } else { 0pt }
    // Each column is as wide as its cells want, within limits, and all share what is left.
    let wanted = range(item.header.len()).map(x => {
      let cells = item.rows.map(row => row.at(x)).sorted(key: cell => -cell.len())
      let words = item.header.at(x).split(" ").map(strong)
      let widest = calc.max(..(cells.slice(0, calc.min(3, cells.len())) + words).map(cell => measure(cell).width))
      let heading = measure(strong(item.header.at(x))).width
      calc.min(calc.max(widest, 0.6 * heading), 0.5 * text-width) + 12pt + gutter(x)
    })
    // Where room is short, the widest give way, so that figures and ids stay whole.
    let limit = text-width
    while wanted.map(width => calc.min(width, limit)).sum() > text-width { limit *= 0.95 }
    table(
      columns: wanted.map(width => calc.min(width, limit) / 1pt * 1fr),
      align: (x, y) => (if item.figures.at(x) { right } else { left }) + (if y == 0 { bottom } else { top }),
      inset: (x, _) => (left: 5pt + gutter(x), right: 5pt, y: 3.5pt),
      stroke: (x, _) => if x == item.fold { (left: 0.4pt) },
      fill: (_, y) => if y > 0 and calc.even(y) { luma(244) },
      table.header(table.hline(stroke: 0.8pt), ..item.header.map(strong), table.hline(stroke: 0.4pt)),
      ..item.rows.flatten().map(cell => table.cell(breakable: cell.len() > 400, cell)),
      table.hline(stroke: 0.8pt),
    )
  }
})

#let pictured(item) = {
  let picture(height) = if item.files != () {
    let layer = image.with(width: 100%, height: height, fit: "contain", alt: item.caption)
    block(width: 100%, {
      for file in item.files.slice(0, -1) { place(top + left, layer(file)) }
      layer(item.files.last())
    })
  }
  let captioned(body) = figure(body, kind: image, caption: item.caption)
  if "height" not in item { return captioned(block(picture(auto))) }
  // Drawing may have lengthened the caption.
  context captioned(picture(item.height * 1pt - measure(captioned(block()), width: text-width).height))
}

#let set-block(item, is-appendix: false) = block(
  width: 100%,
  above: 0pt,
  below: if is-appendix { 0.75 * gap } else { gap },
  sticky: item.kind in ("chapter", "heading"),
  breakable: item.kind != "figure" and (item.kind != "table" or item.rows.len() > 15),
  inset: (top: (chapter: 12pt, heading: 5pt).at(item.kind, default: 0pt)),
  {
    if item.kind == "front" { front }
    if item.kind == "contents" { if report.is_measuring { contents-stand-in } else { contents } }
    if item.kind == "chapter" { heading(item.text) }
    if item.kind == "heading" { heading(level: 2, item.text) }
    if item.kind == "paragraph" { par(item.text) }
    if item.kind == "list" { list(..item.items) }
    if item.kind == "table" { tabulated(item) }
    if item.kind == "figure" { pictured(item) }
  },
)

#if report.is_measuring {
  context [#metadata(report.body.map(item => measure(set-block(item), width: text-width).height.pt())) <heights>]
} else {
  for item in report.body {
    if item.begins_page { pagebreak(weak: true) }
    set-block(item)
  }
  counter(heading).update(0)
  set heading(numbering: "A.1")
  set text(size: 9.5pt)
  for item in report.appendices { set-block(item, is-appendix: true) }
}
