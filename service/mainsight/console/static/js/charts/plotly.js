/** plotly is several megabytes, so it is fetched when the first chart is drawn. */

let loading = null;

/** @returns {Promise<object>} the Plotly namespace; after a failure, the next call tries again */
export function loadPlotly() {
  loading ??= new Promise((resolve, reject) => {
    const script = document.createElement("script");
    script.src = new URL("../../plotly.min.js", import.meta.url).href;
    script.onload = () => resolve(window.Plotly);
    script.onerror = () => {
      loading = null;
      script.remove();
      reject(new Error("The chart library could not be loaded from the service."));
    };
    document.head.append(script);
  });
  return loading;
}
