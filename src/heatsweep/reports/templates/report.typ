// The layout of report.pdf. It renders the blocks of reports/document.py, as report.html does.
// All text comes in as strings, which Typst never reads as markup.

#let report = json(bytes(sys.inputs.document))

#let grey = rgb("#505a66")
#let good = rgb("#00795a")
#let bad = rgb("#b84a00")
#let shades = (rgb("#cfe3f0"), rgb("#f6dcc0"), rgb("#c8e8dc"), rgb("#e6d5e8"))

// In running text, a number stays on one line with its unit, or whatever else follows it.
#let running(words) = {
  show regex("\d [^=±]"): it => it.text.replace(" ", sym.space.nobreak)
  words
}

// Without a date, a fresh run repeats the file byte for byte.
#set document(title: report.title, author: report.author, date: none)
#set text(font: ("Libertinus Serif", "New Computer Modern Math"), size: 10.5pt, hyphenate: false, overhang: false)
#set page(
  paper: "a4",
  margin: (x: 22mm, top: 20mm, bottom: 22mm),
  footer: context grid(
    columns: (1fr, auto),
    gutter: 2em,
    text(8.5pt, grey, report.title),
    text(8.5pt, grey)[Page #counter(page).display("1 of 1", both: true)],
  ),
)
#set heading(numbering: (..levels) => if levels.pos().len() == 1 { numbering("1", ..levels) })
#show heading.where(level: 1): set text(13pt)
#show heading.where(level: 1): set block(above: 1.5em, below: 0.8em)
#show heading.where(level: 2): it => block(above: 1.2em, below: 0.7em, sticky: true, text(10.5pt, it.body))
#show raw: set text(8pt)
#show math.equation: set text(font: ("New Computer Modern Math", "Libertinus Serif"))
#show figure: set block(above: 1.3em, below: 1.3em)
#show figure.caption: it => block(width: 100%, sticky: it.position == top, align(left, text(9pt)[
  *#it.supplement #context it.counter.display(it.numbering).* #running(it.body)
]))
#show figure.where(kind: table): set figure.caption(position: top)

// A long name or path has no spaces, so it is given other places at which a line may break.
#show regex("[^\s]{32,}"): it => it.text.clusters().chunks(16).map(array.join).join(sym.zws)

// A value stays on one line with its name and its bar.
#show regex(" [=±] "): it => sym.space.nobreak + it.text.trim() + sym.space.nobreak

#let formula(node) = {
  let parts = node.parts.map(formula)
  let kind = node.kind
  if kind == "name" and node.text.clusters().len() == 1 { math.italic(symbol(node.text)) }
  else if kind == "operator" { h(0.2em) + math.class("normal", node.text) + h(0.2em) }
  else if kind == "unit" { h(0.17em) + math.class("normal", math.upright(node.text)) }
  else if kind == "row" { parts.join() }
  else if kind == "brackets" { $lr((#parts.join()))$ }
  else if kind == "fraction" { math.frac(..parts) }
  else if kind == "power" { math.attach(parts.at(0), tr: parts.at(1)) }
  else if kind == "subscript" { math.attach(parts.at(0), br: parts.at(1)) }
  else if kind == "root" { math.sqrt(parts.join()) }
  else { math.class("normal", math.upright(node.text)) }
}

#let formulas(line) = {
  // Lines are spaced by what is really in them, so that fractions do not run into each other.
  show math.equation: set text(top-edge: "bounds", bottom-edge: "bounds")
  line.map(item => if item.kind == "prose" { item.text } else {
    box(math.equation(math.display(formula(item))))
  }).join()
}

// A table that is too wide at first wraps its headers and its text, and then shrinks.
#let data-table(block) = layout(room => {
  set text(9pt)
  let may-wrap(column, content) = block.is_text.at(column) and content.clusters().len() > 24
  let cell(column, content) = {
    if may-wrap(column, content) { content } else { box(content.replace(" ", sym.space.nobreak)) }
  }
  let narrowest(column) = {
    let cells = block.rows.map(row => row.at(column))
    let pieces = cells.map(each => if may-wrap(column, each) { each.split() } else { each }).flatten()
    let longest = pieces.dedup().sorted(key: piece => -piece.clusters().len())
    let widths = longest.slice(0, calc.min(3, longest.len())).map(piece => measure(piece).width)
    widths += block.headers.at(column).split().map(word => measure(strong(word)).width)
    calc.max(0pt, ..widths) + 10.5pt
  }
  let widest(column) = {
    let longest = block.rows.map(row => row.at(column)).sorted(key: each => each.clusters().len())
    let header = measure(strong(block.headers.at(column))).width
    calc.max(narrowest(column), header + 10.5pt, measure(longest.at(-1, default: "")).width + 10.5pt)
  }
  let columns = range(block.headers.len())
  let least = columns.map(narrowest)
  let wanted = columns.map(widest)
  let shrink = calc.min(1, room.width / least.sum())
  let spare = room.width - least.sum()
  let share = if wanted.sum() <= room.width { 1 } else if spare <= 0pt { 0 } else {
    spare / (wanted.sum() - least.sum())
  }
  set text(9pt * shrink)
  table(
    columns: least.zip(wanted).map(((low, high)) => shrink * (low + share * (high - low))),
    align: (x, y) => (if block.is_text.at(x) { left } else { right }) + (if y == 0 { bottom } else { top }),
    inset: (x: 5pt * shrink, y: 3pt),
    stroke: none,
    fill: (_, y) => if y > 0 and calc.even(y) { rgb("#f4f6f8") },
    table.hline(stroke: 0.8pt),
    table.header(..block.headers.map(each => strong(each.split().map(box).join(" "))), table.hline(stroke: 0.5pt)),
    ..block.rows.map(row => row.enumerate().map(((column, content)) => cell(column, content))).flatten(),
    table.hline(stroke: 0.8pt),
  )
})

#let sketch(block) = {
  set text(9pt)
  // Every line has the height of a bracket, whether it has a formula or only words.
  let lumps(names) = names.map(name => box(
    inset: (x: 7pt, y: 4pt), radius: 8pt, stroke: 0.6pt, fill: luma(243), name,
  )).join(h(3pt))
  let end(lines, names) = {
    if names != () { std.block(below: 4pt, lumps(names)) }
    set text(top-edge: 0.8em, bottom-edge: -0.3em)
    par(leading: 0.2em, lines.map(formulas).join(linebreak()))
  }
  let hatched(shade) = tiling(size: (7pt, 7pt), {
    place(square(size: 7pt, fill: shade))
    place(line(start: (0%, 100%), end: (100%, 0%), stroke: 0.4pt + grey))
  })
  let fill(each) = {
    let shade = if each.is_gap { white } else { shades.at(calc.rem(each.shade, shades.len())) }
    if each.falls { hatched(shade) } else { shade }
  }
  let layer(each) = rect(
    width: 100%,
    height: 16mm,
    inset: 0pt,
    fill: fill(each),
    stroke: 0.6pt,
    align(center + horizon, each.mark),
  )
  grid(
    columns: (1fr, 1.2fr, 1fr),
    column-gutter: 8pt,
    row-gutter: 4pt,
    align: (right + horizon, center + horizon, left + horizon),
    end(block.left, block.lumps.first()),
    grid(columns: block.layers.map(each => each.percent * 1%), ..block.layers.map(layer)),
    end(block.right, block.lumps.last()),
    [], text(grey, block.start + h(1fr) + block.end), [],
    ..if block.lumps.at(1) != () { ([], lumps(block.lumps.at(1)), []) },
  )
}

#let check(entry) = (
  if entry.passed { text(good, weight: "bold")[Passed] } else { text(bad, weight: "bold")[Failed] },
  {
    entry.name
    linebreak()
    set text(9pt, grey)
    if entry.statement != entry.name { entry.statement + ". " }
    entry.detail
  },
)

#let definition(entry, has-terms) = {
  let lines = par(leading: 0.5em, entry.lines.map(formulas).join(linebreak()))
  if entry.term == "" and not has-terms { (grid.cell(colspan: 2, lines),) } else {
    (grid.cell(align: if entry.lines.len() > 1 { top } else { horizon }, text(grey, entry.term)), lines)
  }
}

#let render(each) = {
  let kind = each.kind
  if kind == "heading" { heading(level: each.level, each.text) }
  else if kind == "answer" { par(text(11.5pt, running(each.text))) }
  else if kind == "paragraph" { block(sticky: true, running(each.text)) }
  else if kind == "note" { block(text(9pt, grey, each.text)) }
  else if kind == "cautions" { block(fill: rgb("#fff8e3"), inset: 8pt, width: 100%, list(..each.entries.map(running))) }
  else if kind == "checks" { grid(columns: (auto, 1fr), gutter: 8pt, ..each.entries.map(check).flatten()) }
  else if kind == "table" {
    show figure: set block(breakable: each.rows.len() > 15)
    figure(data-table(each), kind: table, caption: each.title + ". " + each.caption)
  }
  else if kind == "figure" {
    figure(image("/" + each.name + ".pdf", width: 100%, alt: each.caption), caption: each.caption)
  }
  else if kind == "sketch" { figure(sketch(each), kind: image, caption: each.caption) }
  else if kind == "equation" { align(center, block(formulas(each.line))) }
  else if kind == "definitions" {
    let has-terms = each.entries.any(entry => entry.term != "")
    let cells = each.entries.map(entry => definition(entry, has-terms)).flatten()
    grid(columns: (27%, 1fr), gutter: 9pt, align: horizon, ..cells)
  }
  else if kind == "code" { block(fill: rgb("#f4f6f8"), inset: 7pt, width: 100%, raw(each.text, block: true)) }
  else if kind == "attachment" {
    pdf.attach(each.file_name, bytes(each.text), description: each.title, mime-type: "text/plain")
    block(sticky: true, below: 0.7em, text(9pt, grey, each.title + " is attached to this PDF as " + each.file_name + "."))
  }
}

#block(below: 0.9em, text(18pt, weight: "bold", report.title))
#let byline = (report.author, report.date).filter(part => part != "")
#if byline != () { par(text(grey, byline.join(" · "))) }
#if report.description != "" { par(report.description) }
#for each in report.blocks { render(each) }
