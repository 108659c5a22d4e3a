// What the libraries under static/vendor put on the page.

declare const htmx: {
  swap(what: { text: string; target: Element; sourceElement: Element; swap: string; select?: string }): Promise<void>;
};
declare const uPlot: typeof import("uplot");
declare const gcoord: typeof import("gcoord").default;
