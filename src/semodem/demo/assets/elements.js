// Helpers that build DOM elements. A string child becomes a text node and is never parsed as HTML.

function filled(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children.flat());
  return element;
}

function html(tag, attributes = {}, ...children) {
  return filled(document.createElement(tag), attributes, children);
}

function svg(tag, attributes = {}, ...children) {
  return filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

const find = (selector) => document.querySelector(selector);
const put = (selector, ...children) => find(selector).replaceChildren(...children.flat());
const signed = (number) => String(number).replace("-", "−");
const count = (items, test) => [...items].filter(test).length;
