import { amount, median } from './cell.js'
import { ROWS, type RowId } from './rows.js'
import { peersIn, rowsIn, titleOf, type Section } from './table.js'

const COLUMNS = 3
const PANEL_WIDTH = 300
const BAR_LEFT = 62
const BAR_WIDTH = 150
const LINE = 17
const MARGIN = 20

function text(x: number, y: number, content: string, attributes = ''): string {
  const escaped = content.replaceAll('&', '&amp;').replaceAll('<', '&lt;')
  return `<text x="${x}" y="${y}"${attributes}>${escaped}</text>`
}

function panel(section: Section, row: RowId): string[] {
  const { label, unit } = ROWS[row]
  const longest = Math.max(...Object.values(section.cells).map((of) => median(of[row]) ?? 0))
  const bars = peersIn(section).flatMap(({ id, name }, n) => {
    const cell = section.cells[id]![row]
    const value = median(cell)
    const y = (n + 1) * LINE + 2
    if (value === undefined) {
      return [text(0, y, name), text(BAR_LEFT, y, cell?.text ?? '', ' fill="#656d76"')]
    }
    const width = Math.max(1, Math.round((value / longest) * BAR_WIDTH))
    const fill = id === 'tidemark' ? '#0b7285' : '#adb5bd'
    return [
      text(0, y, name),
      `<rect x="${BAR_LEFT}" y="${y - 10}" width="${width}" height="12" fill="${fill}"/>`,
      text(BAR_LEFT + width + 5, y, amount(value, unit)),
    ]
  })
  return [text(0, 0, label, ' font-weight="600"'), ...bars]
}

/** One panel of bars for each row, each on its own linear scale. */
export function chartOf(section: Section, notes: string[]): string {
  const rows = rowsIn(section)
  const panelHeight = (peersIn(section).length + 2) * LINE + 6
  const top = MARGIN + 44
  const bottom = top + Math.ceil(rows.length / COLUMNS) * panelHeight
  const [width, height] = [COLUMNS * PANEL_WIDTH + 2 * MARGIN, bottom + notes.length * LINE]
  const title = `${titleOf(section)}: medians, shorter is better`
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${width} ${height}" role="img" font-family="system-ui, sans-serif" font-size="12" fill="#1f2328">`,
    `<title>${title}</title>`,
    `<rect width="${width}" height="${height}" fill="#fff"/>`,
    text(MARGIN, MARGIN + 12, title, ' font-size="16" font-weight="600"'),
    ...rows.map((row, n) => {
      const x = MARGIN + (n % COLUMNS) * PANEL_WIDTH
      const y = top + Math.floor(n / COLUMNS) * panelHeight
      return `<g transform="translate(${x} ${y})">${panel(section, row).join('')}</g>`
    }),
    ...notes.map((note, n) => text(MARGIN, bottom + n * LINE, note, ' fill="#656d76"')),
    '</svg>\n',
  ].join('\n')
}
