import { startEngine } from 'tidemark/worker'
import { checked } from './schema.js'

startEngine({ schema: checked })
