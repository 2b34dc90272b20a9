import { createElement, StrictMode, useEffect, useState, type ReactNode } from 'react'
import { createRoot, type Root } from 'react-dom/client'
import { useLive } from 'tidemark/react'

function Title({ database }: { database: typeof db }): ReactNode {
  const { issues } = database.collections
  const { data } = useLive(issues.record('a'))
  return (
    data &&
    createElement('input', {
      value: data.title,
      onChange: ({ target }) => void issues.update('a', { title: target.value }),
    })
  )
}

function Editor(): ReactNode {
  const [database, setDatabase] = useState<typeof db>()
  useEffect(() => {
    const opened = openApp()
    setDatabase(opened)
    return () => void opened.close()
  }, [])
  return database && createElement(Title, { database })
}

/** A controlled input for the title of issue "a". It opens and closes its database in an effect. */
export function mountEditor(): Root {
  const root = createRoot(document.body.appendChild(document.createElement('div')))
  root.render(createElement(StrictMode, null, createElement(Editor)))
  return root
}
