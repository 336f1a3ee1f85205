// Text and tables. What came from a user's files reaches the page only as text nodes.

const byId = (id) => document.getElementById(id);

function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

/** Text for Plotly, which would otherwise read tags in it. */
function plain(text) {
  return String(text).replace(/[&<>]/g, (sign) => `&#${sign.charCodeAt(0)};`);
}

function isKnown(value) {
  return value !== null && value !== undefined && !Number.isNaN(value);
}

/** A number to some significant figures, without trailing zeros. */
function figure(value, digits = 4) {
  return isKnown(value) ? String(Number(value.toPrecision(digits))) : "–";
}

function count(value) {
  return value.toLocaleString("en");
}

function instant(seconds) {
  return new Date(Math.round(1000 * seconds)).toISOString().replace("T", " ").slice(0, -1);
}

function degrees(longitude, latitude) {
  const east = longitude - 360 * Math.round(longitude / 360);
  return `${Math.abs(latitude).toFixed(4)}°${latitude < 0 ? "S" : "N"} `
    + `${Math.abs(east).toFixed(4)}°${east < 0 ? "W" : "E"}`;
}

function cellText(name, value) {
  if (!isKnown(value)) return "–";
  if (name === "time") return instant(value);
  return typeof value === "number" ? figure(value) : value;
}

/** Some rows of a table, without the columns that they leave empty. */
function tableOf(table, rows, names = Object.keys(table)) {
  const filled = names.filter((name) => table[name] && rows.some((row) => isKnown(table[name].at(row))));
  const line = (tag, text) => element("tr", {}, ...filled.map((name) => element(tag, {}, text(name))));
  const lines = rows.map((row) => line("td", (name) => cellText(name, table[name].at(row))));
  return element("div", { className: "scrolling" }, element("table", {}, line("th", String), ...lines));
}
