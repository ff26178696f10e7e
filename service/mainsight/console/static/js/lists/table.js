// A table whose rows change and change places, but not under the operator's hand.

import { h, refresh } from "../base/dom.js";
import { icon } from "../base/icons.js";

const AIMING_MS = 1000; // after the pointer last moved, no row moves
const LONGEST_HOLD_MS = 4000; // so that a restless hand cannot keep a new alarm out of sight
const SPARE_ROWS = 12; // filled in beyond each edge of the screen
const LEAST_ROW_PX = 40;
const KEY_STEPS = { ArrowDown: 1, ArrowUp: -1, PageDown: 10, PageUp: -10, Home: -Infinity, End: Infinity };

/**
 * Rows must be of one height: then a row that keeps its number keeps its place, and those far off
 * the screen can be left empty.
 */
export class LiveTable {
  rows = new Map();
  items = new Map();
  filled = new WeakSet(); // rows whose cells are up to date
  pointed = null;
  pressed = false;
  movedAt = -Infinity;
  heldSince = null;

  /**
   * @param {object} table
   * @param {{title: string, class?: string, hint?: string, sort?: string}[]} table.columns
   * @param {(item: object) => string | number} table.key
   * @param {(item: object) => Element[]} table.cells
   * @param {(item: object) => void} table.choose
   * @param {(sort: string) => void} [table.sortBy]
   */
  constructor(table) {
    this.table = table;
    this.head = h("tr");
    this.body = h("tbody", {
      onpointermove: (event) => this.point(event),
      onpointerover: (event) => this.point(event),
      onpointerdown: ({ button }) => (this.pressed = button === 0),
      onpointerup: () => (this.pressed = false),
      onpointerleave: () => this.leave(),
      onkeydown: (event) => this.step(event),
    });
    this.notice = h("div");
    const grid = h("table", { class: "data", role: "grid", "aria-label": table.label }, h("thead", {}, this.head), this.body);
    this.element = h("div", { class: "list-scroll", onscroll: () => this.fillInSight() }, grid, this.notice);
    new ResizeObserver(() => this.fillInSight()).observe(this.element);
  }

  /** `afresh` is for an order that the operator has asked for. `notice` shows while there is no row. */
  show(items, { chosen, sort, notice, afresh }) {
    this.shown = { items, chosen, notice };
    refresh(this.head, this.table.columns.map((column) => this.heading(column, sort)));
    if (afresh) [this.pointed, this.movedAt, this.element.scrollTop] = [null, -Infinity, 0];
    this.draw();
  }

  heading({ title, hint, sort, class: look }, sorted) {
    const order = sort && sort === sorted?.by ? (sorted.falling ? "descending" : "ascending") : null;
    const button = sort && h("button", { type: "button", onclick: () => this.table.sortBy(sort) }, title, order && icon("down"));
    return h("th", { class: look, scope: "col", title: hint, "aria-sort": order }, button || title);
  }

  draw() {
    const { items, chosen, notice } = this.shown;
    const fresh = new Map(items.map((item) => [this.table.key(item), item]));
    const order = this.order([...fresh.keys()]);
    const entry = order.includes(chosen) ? chosen : order[0];
    const rows = new Map(order.map((key) => [key, this.rows.get(key) ?? h("tr", { dataset: { key } }, h("td"))]));
    for (const [key, row] of this.rows) if (!rows.has(key)) row.remove();
    for (const [key, row] of rows) {
      const item = fresh.get(key);
      row.onclick = item ? () => this.choose(row, item) : null;
      row.classList.toggle("gone", !item);
      row.setAttribute("aria-selected", key === chosen);
      row.tabIndex = key === entry ? 0 : -1;
    }
    [this.rows, this.items, this.filled] = [rows, fresh, new WeakSet()];
    const kept = new Set(this.inSight(order));
    for (const [key, row] of rows) {
      if (!kept.has(key) && row.cells.length > 1 && !row.contains(document.activeElement)) row.replaceChildren(h("td"));
    }
    this.arrange([...rows.values()]);
    refresh(this.notice, !rows.size && notice);
    this.fillInSight();
  }

  inSight(keys) {
    const rowPx = this.body.firstChild?.offsetHeight || LEAST_ROW_PX;
    const first = Math.floor(this.element.scrollTop / rowPx);
    return keys.slice(Math.max(0, first - SPARE_ROWS), first + Math.ceil(innerHeight / rowPx) + SPARE_ROWS);
  }

  fillInSight() {
    for (const key of this.inSight([...this.rows.keys()])) {
      const [row, item] = [this.rows.get(key), this.items.get(key)];
      if (item && !this.filled.has(row)) refresh(row, this.table.cells(item));
      this.filled.add(row);
    }
  }

  choose(row, item) {
    row.focus(); // a button that was pressed in it may be about to go
    this.table.choose(item);
  }

  /** The row under the pointer keeps its number, even once it has left the list. */
  order(wanted) {
    const [before, now] = [[...this.rows.keys()], performance.now()];
    const aiming = now - this.movedAt < AIMING_MS && now - (this.heldSince ?? now) < LONGEST_HOLD_MS;
    const moves = wanted.length !== before.length || wanted.some((key, i) => key !== before[i]);
    clearTimeout(this.retry);
    if (moves && (aiming || this.pressed)) {
      this.heldSince ??= now;
      this.retry = setTimeout(() => this.element.isConnected && this.draw(), AIMING_MS / 2);
      return before;
    }
    this.heldSince = null;
    const place = before.findIndex((key) => this.rows.get(key) === this.pointed);
    if (place < 0) return wanted;
    const others = wanted.filter((key) => key !== before[place]);
    const fillers = before.slice(0, place).filter((key) => !others.includes(key));
    const above = [...others, ...fillers].slice(0, place);
    return [...above, before[place], ...others.slice(place)];
  }

  /** To move a row would take the focus from it, so the others are moved round it. */
  arrange(rows) {
    let next = this.body.firstChild;
    for (const row of rows) {
      if (row === next || row.contains(document.activeElement)) next = row.nextSibling;
      else this.body.insertBefore(row, next);
    }
  }

  point({ target, type }) {
    this.pointed = target.closest("tr");
    if (type === "pointermove") this.movedAt = performance.now();
  }

  leave() {
    [this.pointed, this.pressed, this.movedAt] = [null, false, -Infinity];
    this.draw();
  }

  step(event) {
    const rows = [...this.rows.values()].filter((row) => row.onclick || row === event.target);
    const at = rows.indexOf(event.target);
    const step = event.key === "Enter" || event.key === " " ? 0 : KEY_STEPS[event.key];
    if (at < 0 || step === undefined) return;
    event.preventDefault();
    rows[Math.max(0, Math.min(rows.length - 1, at + step))].click();
  }
}
