std = 'ngx_lua'
max_line_length = 120

-- These are scripts for wrk.
files['bench'] = { std = 'luajit', globals = { 'init', 'request', 'response', 'done', 'wrk' } }
