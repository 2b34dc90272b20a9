import * as list from './list.js'

const apps = {
  react: () => import('./react.js'),
  vue: () => import('./vue.js'),
  svelte: () => import('./svelte.js'),
}
const name = new URLSearchParams(location.search).get('app') as keyof typeof apps
const target = document.getElementById('app')!

async function prepare() {
  if ((await list.rows.count().get()) === 0) {
    await list.rows.insertMany(
      Array.from({ length: 1000 }, (_, n) => ({
        id: `${1000 + n}`,
        title: `Row ${n}`,
        odd: n % 2 === 1,
      })),
    )
  }
  return { ...list, ...(await apps[name]()), target }
}

Object.assign(window, { prepared: prepare() })
