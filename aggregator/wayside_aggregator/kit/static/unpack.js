// A saved report carries plotly.js in gzip and base64, which is two fifths of its size.
const letters = atob(document.getElementById("plotly-gzip").textContent);
const packed = new Uint8Array(letters.length);
for (let i = 0; i < letters.length; i++) packed[i] = letters.charCodeAt(i);
const unpacked = new Blob([packed]).stream().pipeThrough(new DecompressionStream("gzip"));
const plotly = document.createElement("script");
plotly.textContent = await new Response(unpacked).text();
document.head.append(plotly);
