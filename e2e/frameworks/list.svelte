<script>
  import { useLive } from 'tidemark/svelte'
  import { describe, FILTERS, queryOf } from './list.js'
  import Row from './row.svelte'

  let filter = $state('all')
  // Both documented forms.
  const list = useLive(() => queryOf(filter))
  const { data, loading, error } = $derived(useLive(queryOf(filter)))
</script>

{#each FILTERS as name}
  <button onclick={() => (filter = name)}>{name}</button>
{/each}
<output>{describe(data, loading, error)}</output>
{#each list.data ?? [] as row (row.id)}
  <Row {row} />
{/each}
