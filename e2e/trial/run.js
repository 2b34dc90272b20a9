import { spawnSync } from 'node:child_process'
import { existsSync } from 'node:fs'
import { join, resolve } from 'node:path'

// npm runs a script in the package's folder, and the argument is relative to the caller's.
const folder = process.argv[2] && resolve(process.env.INIT_CWD ?? '.', process.argv[2])
if (!folder || !['airports.dat', 'routes.dat'].every((file) => existsSync(join(folder, file)))) {
  console.error("Usage: npm run trial -- <folder with OpenFlights' airports.dat and routes.dat>")
  process.exit(2)
}
const { status } = spawnSync(
  'npx playwright test --config e2e/browser/on-demand.config.ts --project=trial',
  { shell: true, stdio: 'inherit', env: { ...process.env, TRIAL_DATA: folder } },
)
process.exit(status ?? 1)
