import { startEngine } from 'tidemark/worker'
import { connections, faults, pagesRead } from './faults.js'
import { schemas, type SchemaName } from './schemas.js'

const settings = JSON.parse(self.name) as { schema: SchemaName; faults?: object }
Object.assign(faults, settings.faults)
Object.assign(self, { faults, connections, pagesRead })
startEngine({ schema: schemas[settings.schema] })
