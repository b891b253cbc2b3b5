// Package look has the style sheet and the icon that the project's pages share.
package look

import (
	"embed"
	"net/http"
)

//go:embed style.css icon.svg
var files embed.FS

// Register serves them as style.css and icon.svg in a folder such as "/console/".
func Register(mux *http.ServeMux, folder string) {
	for _, name := range []string{"style.css", "icon.svg"} {
		mux.HandleFunc("GET "+folder+name, func(w http.ResponseWriter, r *http.Request) {
			w.Header().Set("Cache-Control", "no-cache")
			http.ServeFileFS(w, r, files, name)
		})
	}
}
