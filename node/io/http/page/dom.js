// Building the page. Strings only ever become text nodes, so a key is never read as markup.

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes))
    element.setAttribute(name, value);
  element.append(...children.filter(Boolean));
  return element;
}

export function html(tag, attributes = {}, ...children) {
  return fill(document.createElement(tag), attributes, children);
}

export function svg(tag, attributes = {}, ...children) {
  return fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

export function byId(id) {
  return document.getElementById(id);
}

export function show(id, ...children) {
  byId(id).replaceChildren(...children.filter(Boolean));
}

export function nothing(words) {
  return html("p", {class: "nothing"}, words);
}
