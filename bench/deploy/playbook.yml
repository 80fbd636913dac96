# A rolling change of one header, as an administrator would write it for Ansible. The hosts have the packages.
- hosts: web
  become: true
  serial: 1
  tasks:
    - command: dpkg -s nginx keepalived
      changed_when: false
    - file: { path: /var/cache/site, state: directory, owner: www-data }
    - copy: { dest: /etc/nginx/conf.d/cache.conf, content: "proxy_cache_path /var/cache/site keys_zone=s:10m;\n" }
      notify: reload
    - copy: { dest: /etc/nginx/snippets/cache.conf, content: "proxy_cache s; proxy_cache_lock on;\n" }
      notify: reload
    - copy:
        dest: /etc/nginx/sites-enabled/app
        content: "server { listen 80; server_name app.example.net; add_header X-Edition {{ edition }}; location / { include snippets/cache.conf; proxy_pass {{ origin }}; } }\n"
      notify: reload
    - copy: { dest: /etc/keepalived/unused.conf, content: "# stands for its configuration\n" }
    - command: nginx -t
      changed_when: false
    - service: { name: nginx, state: started, enabled: true }
    - meta: flush_handlers
    - uri: { url: 'http://127.0.0.1/', headers: { Host: app.example.net } }
      # When the site is new, a worker from before the reload may still answer.
      register: page
      until: page is success
      delay: 1
  handlers:
    - name: reload
      service: { name: nginx, state: reloaded }
