---
- name: Look for results, recordings and received files
  ansible.builtin.find:
    paths: "{{ twrc_state }}"
    recurse: true
  register: twrc_found

- name: Refuse to delete them unasked
  ansible.builtin.assert:
    that: twrc_found.matched == 0 or twrc_discard | bool
    fail_msg: >-
      {{ inventory_hostname }} has {{ twrc_found.matched }} files in {{ twrc_state }}.
      Fetch them with deploy/fetch.yml, and then add -e twrc_discard=true to delete them.
    quiet: true

- name: Find the units and their drop-ins
  ansible.builtin.find:
    paths: "{{ twrc_units }}"
    file_type: any
    use_regex: true
    patterns: ["twrc-(a|b|channel|relay[0-9]*)[.]service([.]d)?$"]
  register: twrc_installed

- name: Stop the units
  ansible.builtin.systemd_service:
    name: "{{ item | basename }}"
    state: stopped
    enabled: false
  loop: "{{ twrc_installed.files | selectattr('isreg') | map(attribute='path') }}"
  when: twrc_starts_units

- name: Delete the units, the keys, the installation and the working folder
  ansible.builtin.file:
    path: "{{ item }}"
    state: absent
  loop: >-
    {{ twrc_installed.files | map(attribute='path') | list + [twrc_config, twrc_venv, twrc_cache, twrc_state] }}

- name: Make systemd forget the units
  ansible.builtin.shell: sync && systemctl daemon-reload && systemctl reset-failed 'twrc-*.service'
  changed_when: false
  when: twrc_starts_units

- name: Look up the user
  ansible.builtin.getent:
    database: passwd
    key: "{{ twrc_user }}"
    fail_key: false

# The playbook gives a user that it creates the comment "twrc". Any other user is left alone.
- name: Delete the user
  ansible.builtin.user:
    name: "{{ twrc_user }}"
    state: absent
  when:
    - twrc_starts_units
    - twrc_user == 'twrc' or (ansible_facts.getent_passwd[twrc_user] or [])[3:4] == ['twrc']
