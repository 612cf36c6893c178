---
- name: Make the folders
  ansible.builtin.file:
    path: "{{ item }}"
    owner: "{{ twrc_user if item == twrc_state else 'root' }}"
    state: directory
    mode: "755"
  loop: >-
    {{ [twrc_units, twrc_state]
       + [twrc_config] | product(twrc_board.folders | reject('==', '.') or ['']) | map('path_join') | list }}

- name: List the board's units and files
  ansible.builtin.find:
    paths: ["{{ twrc_units }}", "{{ twrc_config }}"]
    recurse: true
    get_checksum: true
  register: twrc_found

# Skipping the files that are right already saves two round trips to the board for each.
- name: Copy the keys, the scenario and the files that it names
  vars:
    twrc_secret: "{{ item.key.endswith('.key_secret') }}"
    twrc_file:
      path: "{{ twrc_config }}/{{ item.key }}"
      checksum: "{{ item.value.checksum }}"
      pw_name: "{{ twrc_user if twrc_secret else 'root' }}"
      mode: "{{ '0600' if twrc_secret else '0644' }}"
  ansible.builtin.copy:
    src: "{{ item.value.src | default(omit) }}"
    content: "{{ item.value.content | default(omit) }}"
    dest: "{{ twrc_file.path }}"
    owner: "{{ twrc_file.pw_name }}"
    mode: "{{ twrc_file.mode }}"
  diff: false
  loop: "{{ twrc_board.files | dict2items }}"
  loop_control:
    label: "{{ item.key }}"
  # A listed file is right if merging the wanted facts into it changes nothing.
  when: twrc_found.files | map('combine', twrc_file) | intersect(twrc_found.files) | length == 0
  notify: Restart the units

- name: Write the units
  ansible.builtin.template:
    src: twrc.service.j2
    dest: "{{ twrc_units }}/twrc-{{ item }}.service"
    mode: "644"
  loop: "{{ twrc_roles }}"
  notify: Restart the units

- name: Remove the units, keys and files that the board is not meant to have
  vars:
    twrc_paths: "{{ twrc_found.files | map(attribute='path') | list }}"
    twrc_stale_units: >-
      {{ twrc_paths | select('search', '/twrc-(a|b|channel|relay[0-9]*)[.]service$')
         | reject('search', '/twrc-(' + twrc_roles | join('|') + ')[.]service$') | list }}
    twrc_stale_files: >-
      {{ twrc_paths | select('match', twrc_config | regex_escape + '/(keys/|files/|modules/|scenario[.]toml$)')
         | difference([twrc_config] | product(twrc_board.files) | map('path_join')) }}
  block:
    - name: Stop those units
      ansible.builtin.systemd_service:
        name: "{{ item | basename }}"
        state: stopped
        enabled: false
      loop: "{{ twrc_stale_units }}"
      when: twrc_starts_units

    - name: Delete those units, keys and files
      ansible.builtin.file:
        path: "{{ item }}"
        state: absent
      loop: "{{ twrc_stale_units + twrc_stale_files }}"
      notify: Restart the units
