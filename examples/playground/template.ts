/** A copy of the element in the `<template>` with this id. */
export function fromTemplate(id: string): HTMLElement {
  const { content } = document.getElementById(id) as HTMLTemplateElement
  return document.importNode(content.firstElementChild as HTMLElement, true)
}
