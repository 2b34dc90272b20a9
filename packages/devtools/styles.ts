export const STYLES = `
:host { all: initial; color-scheme: dark; color: #dde6ea; font: 13px/1.45 system-ui, sans-serif }
* { box-sizing: border-box; min-width: 0; min-height: 0 }
[hidden] { display: none !important }
:focus-visible { outline: 2px solid #5eead4; outline-offset: -2px }
button, select, input { font: inherit; color: inherit }
button, select, [type=search] {
  padding: 5px 10px; border: 1px solid #33454e; border-radius: 6px; background: #1b2a32
}
button { cursor: pointer }
button:disabled { opacity: .4; cursor: default }
code, td, h3 { font: 12px/1.5 ui-monospace, monospace }

.launcher, section { position: fixed; z-index: 2147483647 }
.launcher { right: 16px; bottom: 16px; border-radius: 16px; box-shadow: 0 2px 10px #0005 }
section {
  inset: auto 0 0; height: max(300px, 44dvh); display: flex; flex-direction: column;
  background: #111c22; box-shadow: 0 -4px 24px #0004
}
header, .toolbar { display: flex; flex: none; align-items: center; border-bottom: 1px solid #26363e }
header { gap: 0 14px; padding: 0 4px }
header button { border: 0; border-radius: 0; background: none; padding: 9px 12px; flex: none }
header label { display: flex; flex: none; gap: 4px; align-items: center; accent-color: #5eead4 }
[role=tablist] { display: flex; flex: none }
[role=tab], [role=status], .note, th, .list span { color: #93a7b1 }
[role=tab][aria-selected=true] { color: #fff; box-shadow: inset 0 -2px #5eead4 }
[role=status] { flex: 1; text-align: right }
[role=tabpanel] { flex: 1; display: flex; flex-direction: column; overflow: auto }

.toolbar { gap: 8px; padding: 8px 12px }
.toolbar input { flex: 0 1 240px; margin-right: auto }
.toolbar button, .toolbar select { flex: none }
.split { flex: 1; display: grid; grid-template: 1fr / 1fr 2fr }
.list, .detail { overflow: auto }
.list { border-right: 1px solid #26363e }
.list button {
  display: block; width: 100%; padding: 5px 12px; border: 0; border-radius: 0; background: none;
  text-align: left; white-space: nowrap; overflow: hidden; text-overflow: ellipsis
}
.list button:hover, .list [aria-current=true] { background: #1d333a }
.list code { margin-right: 10px; color: #5eead4 }
h3, .note { margin: 10px 12px; overflow-wrap: anywhere }
h3 { color: #5eead4 }
table { flex: none; width: 100%; min-width: 620px; border-collapse: collapse }
th, td { padding: 5px 12px; border-bottom: 1px solid #1f2e36; text-align: left; vertical-align: top }
th { font-weight: 500 }
td { white-space: pre }
.detail td:nth-child(2) { width: 100% }
.detail td:nth-child(2), td:nth-child(n+4):not(.detail *) {
  min-width: 160px; white-space: pre-wrap; overflow-wrap: anywhere
}

@media (max-width: 700px) {
  section { height: 70dvh }
  header { flex-wrap: wrap }
  [role=tablist] { order: 1; width: 100% }
  [role=status] { padding-left: 12px; text-align: left }
  .split { grid-template: 2fr 3fr / 1fr }
  .list { border-right: 0; border-bottom: 1px solid #26363e }
}
`
