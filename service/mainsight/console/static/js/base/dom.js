// Elements are built, never parsed from text, so a name from a model cannot become markup.

const PROPERTIES = new Set(["value", "checked", "selected", "indeterminate"]);

/**
 * An HTML element. Props are attributes (null and false leave one out), `onclick` and the like,
 * `class` (text or a list), `style` and `dataset` (objects). Children are nodes, text or lists.
 */
export function h(tag, props, ...children) {
  return build(document.createElement(tag), props, children);
}

/** An SVG element, as `h` makes an HTML one. */
export function svg(tag, props, ...children) {
  return build(document.createElementNS("http://www.w3.org/2000/svg", tag), props, children);
}

/** Replace an element's children, which are given as to `h`. */
export function fill(element, ...children) {
  element.replaceChildren(...present(children));
  return element;
}

/**
 * As `fill`, but nodes that are alike stay in place, so that the focus, a tooltip or a click under
 * way outlives a redraw. Handlers are taken over from the new nodes, so give a row that may change
 * places a `dataset.key`: one with another key is never alike.
 */
export function refresh(element, ...children) {
  const wanted = present(children).map((child) => (child instanceof Node ? child : new Text(child)));
  const held = [...element.childNodes];
  wanted.forEach((node, i) => (held[i] ? renew(held[i], node) : element.append(node)));
  held.slice(wanted.length).forEach((node) => node.remove());
  return element;
}

const handlers = new WeakMap();

function dispatch(event) {
  handlers.get(this)?.[event.type]?.call(this, event);
}

function listen(element, byType) {
  handlers.set(element, byType);
  for (const type of Object.keys(byType)) element.addEventListener(type, dispatch);
}

function renew(old, fresh) {
  if (old === fresh) return;
  if (old.nodeName !== fresh.nodeName || old.dataset?.key !== fresh.dataset?.key) return old.replaceWith(fresh);
  if (!(old instanceof Element)) {
    if (old.nodeValue !== fresh.nodeValue) old.nodeValue = fresh.nodeValue;
    return;
  }
  for (const name of old.getAttributeNames()) {
    if (!fresh.hasAttribute(name)) old.removeAttribute(name);
  }
  for (const { name, value } of fresh.attributes) {
    if (old.getAttribute(name) !== value) old.setAttribute(name, value);
  }
  listen(old, handlers.get(fresh) ?? {});
  refresh(old, [...fresh.childNodes]);
}

function present(children) {
  return children.flat(Infinity).filter((child) => child != null && typeof child !== "boolean");
}

function build(element, props, children) {
  for (const child of present(children)) element.append(child);
  const byType = {};
  for (const [name, value] of Object.entries(props ?? {})) {
    if (typeof value === "boolean" && name.startsWith("aria-")) element.setAttribute(name, value);
    else if (value == null || value === false) continue;
    else if (name.startsWith("on")) byType[name.slice(2).toLowerCase()] = value;
    else if (name === "class") element.setAttribute(name, [value].flat().filter(Boolean).join(" "));
    else if (name === "style") setStyle(element, value);
    else if (name === "dataset") Object.assign(element.dataset, value);
    else if (PROPERTIES.has(name) && name in element) continue;
    else element.setAttribute(name, value === true ? "" : value);
  }
  // After the attributes, since a range's value is clamped to the bounds that it has by then.
  for (const name of PROPERTIES) {
    if (props?.[name] != null && name in element) element[name] = props[name];
  }
  listen(element, byType);
  return element;
}

function setStyle(element, style) {
  if (typeof style === "string") element.style.cssText = style;
  else {
    for (const [name, value] of Object.entries(style)) {
      if (name.includes("-")) element.style.setProperty(name, value);
      else element.style[name] = value;
    }
  }
}
