title: "qrisk: quantum risk analysis, replicated"
author: The qrisk developers
copyright: "2026"
only_build_toc_files: true
exclude_patterns: [".*", "**/.ipynb_checkpoints", _build, dist, qrisk_lib, tests, benchmarks, data, README.md]

# Papermill runs the notebooks (`qrisk book`). Sphinx only renders what they stored.
execute:
  execute_notebooks: "off"

bibtex_bibfiles: [chapters/references.bib]

parse:
  myst_enable_extensions: [amsmath, colon_fence, deflist, dollarmath]

html:
  use_multitoc_numbering: false
  home_page_in_navbar: true

launch_buttons:
  binderhub_url: ""

sphinx:
  recursive_update: true
  extra_extensions:
    - sphinx.ext.autodoc
    - sphinx.ext.napoleon
    - sphinx-mathjax-offline
    - qrisk_lib.book.pages
  config:
    autodoc_typehints: none
    bibtex_default_style: plain
    bibtex_reference_style: author_year
    # A copy holds what runs: no prompt, no output, and no folded cell, which needs the others.
    copybutton_line_continuation_character: "\\"
    copybutton_prompt_is_regexp: true
    copybutton_prompt_text: '>>> |\.\.\.(?: |$)|\$ '
    copybutton_selector: "div.highlight pre:not(.cell_output *, .tag_hide-input *)"
    default_role: code
    html_css_files: [qrisk.css]
    html_js_files: [page.js, scorecard.js, search.js, sliders.js]
    html_static_path: [docs/_static]
    html_theme_options:
      navbar_persistent: []  # or a second search box adds a header, which takes over the phone menu
    myst_heading_anchors: 3
    napoleon_use_ivar: true
    nb_code_prompt_hide: Hide the code
    nb_code_prompt_show: Show the code
    python_use_unqualified_type_names: true
    suppress_warnings: [myst.header]  # a step inside a section is #### under any heading
