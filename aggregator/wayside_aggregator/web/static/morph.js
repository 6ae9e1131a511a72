// Makes a part of the page like a fresh copy of it, and keeps each element that is still wanted.
// So what was ticked, typed, selected or opened stays as it is.
const SET_BY_THE_READER = new Set(["open", "tabindex"]);

// Two nodes with one key are the same thing. No link, row or field may turn into another
// under its reader's hand.
function keyOf(node) {
  if (node.nodeType !== Node.ELEMENT_NODE) return node.nodeName;
  if (node.id) return `#${node.id}`;
  if (node.matches(".chart")) return "chart";
  const link = node.matches("tr, li") ? node.querySelector("a") : node;
  const names = ["href", "name", "value", "action", "formaction"];
  return [node.nodeName, ...names.map((name) => link?.getAttribute(name))].join(" ");
}

export function morph(old, fresh) {
  if (old.nodeType !== Node.ELEMENT_NODE) {
    if (old.nodeValue !== fresh.nodeValue) old.nodeValue = fresh.nodeValue;
  } else if (old.matches(".chart")) {
    old.dataset.figure = fresh.dataset.figure; // What is within it is Plotly's.
  } else if (!old.checked && !old.isEqualNode(fresh)) {
    // A ticked box keeps its value, which says what its reader saw.
    morphAttributes(old, fresh);
    morphChildren(old, fresh);
  }
}

function morphAttributes(old, fresh) {
  for (const name of new Set([...old.getAttributeNames(), ...fresh.getAttributeNames()])) {
    const value = fresh.getAttribute(name);
    if (SET_BY_THE_READER.has(name) || value === old.getAttribute(name)) continue;
    if (value === null) old.removeAttribute(name);
    else old.setAttribute(name, value);
  }
}

function morphChildren(old, fresh) {
  const spare = Map.groupBy(old.childNodes, keyOf);
  const wanted = [...fresh.childNodes].map((node) => {
    const kept = spare.get(keyOf(node))?.shift();
    if (kept) morph(kept, node);
    return kept ?? node;
  });
  for (const node of [...spare.values()].flat()) node.remove();
  let next = old.firstChild;
  for (const node of wanted) {
    if (node === next) next = next.nextSibling;
    else old.insertBefore(node, next);
  }
}
