import { readFile } from 'node:fs/promises'
import { join } from 'node:path'

type Cell = string | null
export type Flights = Record<'airports' | 'routes', { id: string }[]>

/** Both files are CSV with no header and no line break within a cell. `\N` is no value. */
async function readRows(file: string): Promise<Cell[][]> {
  const lines = (await readFile(file, 'utf8')).split(/\r?\n/).filter(Boolean)
  return lines.map((line) =>
    Array.from(`,${line}`.matchAll(/,(?:"((?:[^"]|"")*)"|([^,]*))/g), ([, quoted, bare]) =>
      bare === '\\N' ? null : (quoted?.replaceAll('""', '"') ?? bare!),
    ),
  )
}

function numberOf(cell: Cell): number | null {
  return cell === null ? null : Number(cell)
}

export async function readFlights(folder: string): Promise<Flights> {
  const airports = await readRows(join(folder, 'airports.dat'))
  const routes = await readRows(join(folder, 'routes.dat'))
  return {
    airports: airports.map(([id, name, city, country, iata, icao, ...rest]) => {
      const [latitude, longitude, altitude, utcOffset] = rest.slice(0, 4).map(numberOf)
      const [dst, timeZone, type, source] = rest.slice(4)
      return {
        id: id!,
        name,
        city,
        country,
        iata,
        icao,
        latitude,
        longitude,
        altitude,
        utcOffset,
        dst,
        timeZone,
        type,
        source,
      }
    }),
    routes: routes.map(
      ([airline, airlineId, from, fromId, to, toId, shared, stops, equipment]) => ({
        id: `${airline} ${from} ${to}`,
        airline,
        airlineId: numberOf(airlineId!),
        from,
        fromId,
        to,
        toId,
        codeshare: shared === 'Y',
        stops: numberOf(stops!),
        equipment,
      }),
    ),
  }
}
