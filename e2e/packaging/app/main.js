import { scenario } from './scenario.js'

scenario()
  .catch(String)
  .then((text) => (document.querySelector('output').textContent = text))
