/** Evaluates each expression that the test sends, and answers with its outcome. */
export function obey(url: string): void {
  const socket = new WebSocket(url)
  socket.onmessage = async ({ data }) => {
    try {
      socket.send(JSON.stringify({ value: await new Function(`return ${data}`)() }))
    } catch (error) {
      socket.send(JSON.stringify({ error: String(error) }))
    }
  }
}
