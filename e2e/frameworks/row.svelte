<script>
  import { rendered, rows } from './list.js'

  let { row } = $props()
  $effect(() => void rendered.add(row.id))
</script>

<input id={row.id} value={row.title} oninput={(event) => rows.update(row.id, { title: event.target.value })} />
