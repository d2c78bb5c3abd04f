const { schema, csrf } = document.getElementById("api").dataset;
const requestInterceptor = (request) => ({ ...request, headers: { ...request.headers, "X-CSRFToken": csrf } });
// The validator would send the schema to another host.
SwaggerUIBundle({ url: schema, dom_id: "#api", validatorUrl: null, defaultModelsExpandDepth: 0, requestInterceptor });
